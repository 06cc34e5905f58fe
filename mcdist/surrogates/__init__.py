"""What a method gives for f: a function with an error estimate and statistics."""
