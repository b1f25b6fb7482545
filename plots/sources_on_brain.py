from irmxne.benchmark.view import View, menu
from irmxne.report import cases


class Plot(View):
    """The estimated and the true sources on a glass brain."""

    name = "sources_on_brain"
    type = "scatter"
    options = {"case": menu(cases.brain_cases)}
    draw = cases.sources_on_brain

    def plot(self, df, case):
        return self.chart(df, case).data
