"""From observations to estimates: splits, statistics in SQL, cached choices and fits."""
