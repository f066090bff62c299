"""What the commands do. Work returns values, and never prints or draws."""
