"""One reader for each family of file formats. Each returns a `Source`."""
