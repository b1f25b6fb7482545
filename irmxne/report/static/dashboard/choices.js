// A new view starts with every method showing, on the data and the score that were last chosen.
// benchopt's `setState` assigns `window._state`, which is the one place to see each change.
(() => {
  const last = {};
  let current;

  const topic = (key) => key.match(/_(data|case|score)$/)?.[1].replace("case", "data");
  const menus = (key) => [...document.querySelectorAll(`[id="change_${key}"]`)];
  // "deep, 40 nAm (simulated): draw 1" and "deep (simulated)" share "deep".
  const parts = (name) => name.replace(/ \((simulated|real noise)\)/, "").split(/[,:] /);
  const shared = (a, b) => {
    const [x, y] = [parts(a), parts(b)];
    const first = x.findIndex((part, i) => part !== y[i]);
    return first < 0 ? x.length + (x.length === y.length) : first;
  };

  const nearest = (key, value) => {
    const wanted = last[topic(key)];
    if (wanted === undefined) return value;
    const options = [...menus(key)[0].options].map((option) => option.value);
    if (topic(key) === "score") return options.includes(wanted) ? wanted : value;
    return options.reduce((best, one) => (shared(one, wanted) > shared(best, wanted) ? one : best), value);
  };

  const change = (next) => {
    const keys = Object.keys(next).filter((key) => key.startsWith(`${next.plot_kind}_`));
    const chosen = keys.filter((key) => next[key] !== current[key]);
    // A saved view brings its own hidden methods and menus.
    const isSaved = next.hidden_curves !== current.hidden_curves;
    if (next.plot_kind !== current.plot_kind && !isSaved) {
      next.hidden_curves = [];
      for (const key of keys) if (!chosen.includes(key)) next[key] = nearest(key, next[key]);
    }
    for (const key of chosen.filter(topic)) last[topic(key)] = next[key];
    for (const key of keys) menus(key).forEach((menu) => (menu.value = next[key]));
  };

  // The scores and methods that the view shows are defined under it.
  const define = () => {
    const { data = [], columns = [], title, xlabel, ylabel } = getPlotData();
    const text = [title, xlabel, ylabel, ...columns, ...data.map((one) => one.label ?? one[1])].join(" ");
    const list = document.getElementById("terms");
    list.replaceChildren();
    for (const [term, meaning] of window.terms) {
      const pattern = term.replace(/[^\w\s]/g, (sign) => `\\${sign}`);
      if (!new RegExp(`(?<![\\w-])${pattern}(?![\\w-])`).test(text)) continue;
      const [name, sense] = [["dt", term], ["dd", meaning]].map(([tag, textContent]) =>
        Object.assign(document.createElement(tag), { textContent }));
      list.appendChild(document.createElement("div")).append(name, " ", sense);
    }
  };

  Object.defineProperty(window, "_state", {
    get: () => current,
    set: (next) => {
      if (current) change(next);
      current = next;
      const labels = getPlotData().data.filter((trace) => !["outline", "truth"].includes(trace.look));
      if (next.hidden_curves.length && labels.every(({ label }) => !isVisible(label))) next.hidden_curves = [];
      define();
    },
  });

  document.addEventListener("DOMContentLoaded", () => {
    const list = Object.assign(document.createElement("dl"), { id: "terms", className: "terms" });
    document.getElementById("plot_container").after(list);
    for (const label of document.querySelectorAll("label[for^=change_]")) {
      label.textContent = label.textContent.replace(/^./, (letter) => letter.toUpperCase());
    }
    for (const label of document.querySelectorAll("label[for=plot_kind]")) label.textContent = "All views";
    for (const option of document.querySelectorAll("#plot_kind option")) {
      option.textContent = option.value.replaceAll("_", " ").replace(/^./, (letter) => letter.toUpperCase());
    }
    for (const label of document.querySelectorAll("#change-shades-form-group > div")) {
      label.textContent = "Intervals";
    }
  });
})();
