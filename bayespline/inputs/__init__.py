"""The edge of the package: users' containers and arguments become checked arrays and numbers."""
