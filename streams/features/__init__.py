"""The features stage: frames in, blocks of phasors out."""
