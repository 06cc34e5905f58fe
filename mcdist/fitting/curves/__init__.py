"""Curves and fields as whole things: aligned where that helps, and reduced to modes."""
