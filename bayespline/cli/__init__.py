"""The command, and the tables that it reads and writes."""
