"""Builds trees and Markov models from descriptions of a design. Private: import from `symrel`."""
