"""From a user's array to a backend and back: input checks, batches, and the plain transforms."""
