"""Starting workers: as local processes, or as jobs of a batch system."""
