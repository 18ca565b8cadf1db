"""Live scoring as a service: what is kept on disk, a home's champions, the pipe and the HTTP server."""
