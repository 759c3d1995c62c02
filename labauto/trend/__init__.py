"""The trend of a series: a few S-parameters pass by pass, their changes, and `series.html` and `series.csv`."""
