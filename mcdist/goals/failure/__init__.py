"""The goal of `probability`: runs near the limit states, in the manner of AK-MCS."""
