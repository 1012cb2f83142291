"""Files of samples: `.npy`, CSV, WAV and SigMF, read and written in blocks."""
