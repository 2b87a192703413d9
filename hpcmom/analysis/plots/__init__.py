"""Pictures of results. They are drawn straight to files, so no screen is needed."""
