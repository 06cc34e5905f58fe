"""The goal of `optimize`: runs near the limits that bind the promising designs."""
