"""From files to microvolts: the readers, the manifest and preprocessing."""
