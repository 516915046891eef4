"""One reader for each format of noise file. `noise.loading` picks among them."""
