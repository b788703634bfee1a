"""The simulator. `medium/` carries frames, for schemes and for protocols alike."""
