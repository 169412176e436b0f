"""ACT/360, the one day count of the peso market. Rates are in percent."""

DAYS_A_YEAR = 360

# Interest on 1 is rate x days / PERCENT_YEAR. At 7.2% for 28 days that is 0.0056.
PERCENT_YEAR = 100 * DAYS_A_YEAR
