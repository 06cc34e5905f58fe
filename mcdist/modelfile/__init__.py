"""What people write: model files, and the work that each command does with one."""
