"""Performance measures, theory, plots and the scorecard: functions of studies and their results."""
