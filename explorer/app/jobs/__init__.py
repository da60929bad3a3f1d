"""Long work, done in worker processes that all sessions share."""
