"""Everything around the controllers: HTTP, storage, files, analysis and jobs."""
