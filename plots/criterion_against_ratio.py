from irmxne.benchmark.view import View, menu
from irmxne.report import cases


class Plot(View):
    """Each selector's criterion along the path, with its pick and the oracle's."""

    name = "criterion_against_ratio"
    type = "scatter"
    options = {"case": menu(cases.cases_with_ratio)}
    draw = cases.criterion_against_ratio

    def plot(self, df, case):
        return self.chart(df, case).data
