"""The parts of `nest`: a parametric pilot, and a kernel correction by Stein's criterion."""
