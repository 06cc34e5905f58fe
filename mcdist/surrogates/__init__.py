"""Data sets, functions, and the posterior from which every figure and interval comes."""
