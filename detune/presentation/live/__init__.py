"""The live page of `detune run --live`."""
