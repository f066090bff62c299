"""Design figures for any coupling: what `detune analyze` works out, says and draws."""
