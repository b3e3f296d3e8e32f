"""The mathematics of paleoflow: arrays in, arrays out. Internal; the supported interface is `paleoflow`."""
