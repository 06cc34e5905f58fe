"""The paper's method: its update, and the schedules of levels."""
