"""Files: text and YAML as people save them, event files (`events_*`) and results (`hdf5_*`)."""
