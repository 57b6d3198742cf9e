-- One row: the usual size of the latest run's values, and the range of its units' periods a year.
select
    greatest(median(abs(raw)), median(abs(estimate))) as usual_size,
    round(min(pow(annualised_raw / nullif(raw, 0), 2)), 4) as fewest_periods,
    round(max(pow(annualised_raw / nullif(raw, 0), 2)), 4) as most_periods
from latest_predictions
