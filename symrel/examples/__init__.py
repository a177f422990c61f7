"""The published case studies."""
