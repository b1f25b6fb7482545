plots:
  - objective_curve
plot_configs:
  Gap against time:
    plot_kind: objective_curve
    objective_curve_objective_column: objective_duality_gap
    scale: loglog
  Objective against time:
    plot_kind: objective_curve
    objective_curve_objective_column: objective_value
    scale: semilog-x
  Support against time:
    plot_kind: objective_curve
    objective_curve_objective_column: objective_support_size
    scale: semilog-x
