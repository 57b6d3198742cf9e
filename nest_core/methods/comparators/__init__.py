"""The paper's own program, and the methods that it is compared with."""
