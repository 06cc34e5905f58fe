"""What every layer shares: the array type, limits, and checks of arguments."""
