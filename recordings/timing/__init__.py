"""From rows with any times to even samples: stamps, order, clocks, joining and resampling."""
