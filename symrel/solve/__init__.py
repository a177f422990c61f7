"""From a model to its exact lifetime. Private."""
