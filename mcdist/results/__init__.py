"""What the calls return, how far it can be trusted, and its saving."""
