from irmxne.report import tables
from irmxne.report.view import View


class Plot(View):
    """The subjects that failed, and the runs that were cut off."""

    name = "failures"
    type = "table"
    options = {}
    draw = tables.failures

    def plot(self, df):
        return self.chart(df).data
