"""HTTP: the app, its routes, who may enter, and the server's configuration."""
