-- One row a measurement that a step of the settling keeps.
(select * exclude (kind, reason) from {{step}} where reason is null)
