"""How rows scatter around the curve: serial noise, families and links."""
