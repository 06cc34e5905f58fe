"""What follows from a posterior: moments, sensitivity indices and probabilities of rare events."""
