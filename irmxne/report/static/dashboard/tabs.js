// Tabs that a keyboard can reach, and saved views that outlast the window.
// Names that are not defined here, such as `setConfig` and `state`, are benchopt's.
(() => {
  const KEY = `irmxne views ${location.pathname}`;
  const saved = {};
  let source;

  const tabs = () => [...document.querySelectorAll("span.view")];

  const addTab = (wanted, view) => {
    // A built-in tab is never replaced.
    let name = wanted;
    while (Object.hasOwn(window.metadata.plot_configs, name) && !Object.hasOwn(saved, name)) name += " (saved)";
    saved[name] = window.metadata.plot_configs[name] = view;
    const known = tabs().find((tab) => tab.textContent === name);
    if (known) return known;
    const tab = Object.assign(document.createElement("span"), { textContent: name });
    tab.className = "view border-transparent whitespace-nowrap border-b-2 px-1 text-sm cursor-pointer";
    tab.onclick = () => setConfig(tab);
    document.getElementById("no_view_available")?.remove();
    document.getElementById("tabs").add(new Option(name, name));
    return reachable(document.getElementById("view-tabs").appendChild(tab));
  };

  const reachable = (tab) => {
    Object.assign(tab, { tabIndex: 0, role: "tab" });
    const mark = () => {
      tab.ariaSelected = tab.classList.contains("active");
      // A phone has a menu in place of the tabs.
      if (tab.classList.contains("active")) document.getElementById("tabs").value = tab.textContent;
    };
    new MutationObserver(mark).observe(tab, { attributeFilter: ["class"] });
    tab.onkeydown = (event) => {
      const step = { ArrowLeft: -1, ArrowRight: 1, Enter: 0, " ": 0 }[event.key];
      if (step === undefined) return;
      event.preventDefault();
      const next = tabs().at((tabs().indexOf(tab) + step) % tabs().length);
      next.focus();
      next.click();
    };
    return tab;
  };

  const saveView = () => {
    const name = prompt("Name of this view", `View ${Object.keys(saved).length + 1}`);
    if (!name) return;
    const keys = [...DEFAULT_CONFIG_OPTIONS, ...getPlotDropdowns()];
    const view = Object.fromEntries(keys.map((key) => [key, structuredClone(state()[key])]));
    if (isChart("table")) {
      Object.assign(view, { table_order: getTableOrder(), table_hidden_columns: [...tableHiddenColumns] });
    }
    setConfig(addTab(name, view));
    localStorage.setItem(KEY, JSON.stringify(saved));
  };

  const savePage = () => {
    const views = JSON.stringify(saved).replaceAll("<", "\\u003c");
    const script = `<script>window.savedViews = ${views};<\/script>`;
    const end = source.lastIndexOf("</body>");
    const page = ["<!DOCTYPE html>", source.slice(0, end), script, source.slice(end)];
    downloadBlob(new Blob(page, { type: "text/html" }), decodeURI(location.pathname.split("/").pop()));
  };

  // JSON is YAML, and keeps names with a colon whole.
  const saveConfig = () => {
    const { plot_configs } = window.metadata;
    const config = JSON.stringify({ plots: Object.keys(window._plots), plot_configs }, null, 2);
    downloadBlob(new Blob([config]), "config.yml");
  };

  // A page that was written again may have lost what a view showed.
  const exists = (view) => {
    const kind = view.plot_kind;
    const choices = Object.keys(view).filter((key) => key.startsWith(kind)).map((key) => view[key]);
    return [kind, ...choices].join("_") in (window._plots[kind] ?? {});
  };

  document.addEventListener("DOMContentLoaded", () => {
    source = document.documentElement.outerHTML;
    document.getElementById("view-tabs").role = "tablist";
    tabs().forEach(reachable);
    const actions = { saveView, exportHTML: savePage, exportConfigs: saveConfig };
    for (const [name, action] of Object.entries(actions)) {
      for (const link of document.querySelectorAll(`a[onclick*="${name}"]`)) {
        link.onclick = () => (action(), false);
      }
    }
    // The list of runs stays behind when the page is moved, and the others need a network.
    document.querySelectorAll('a[aria-current], a[href^="https:"]').forEach((link) => link.remove());
    const views = { ...window.savedViews, ...JSON.parse(localStorage.getItem(KEY)) };
    for (const [name, view] of Object.entries(views)) if (exists(view)) addTab(name, view);
  });
})();
