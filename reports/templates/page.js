"use strict";
const narrow = matchMedia("(max-width: 700px)");

function merged(base, changes) {
  const isObject = (value) => value && typeof value === "object" && !Array.isArray(value);
  if (!isObject(base) || !isObject(changes)) return changes;
  const both = { ...base };
  for (const key in changes) both[key] = merged(base[key], changes[key]);
  return both;
}

function shrink(trace, scale) {
  if (typeof trace.marker?.size === "number") trace.marker.size *= scale;
  if (trace.marker?.line?.width) trace.marker.line.width *= scale;
  if (trace.line?.width) trace.line.width *= scale;
  if (trace.mode === "markers+text") trace.mode = "markers";
}

for (const element of document.querySelectorAll("figure")) {
  const source = element.querySelector("script").textContent;
  const menu = element.querySelector("select");
  const draw = () => {
    // Parsed afresh each time, because plotly writes into what it is given.
    const { figure, views } = JSON.parse(source);
    const view = menu ? views[menu.selectedIndex] : {};
    const data = figure.data.map((trace, position) => view[position] ?? trace);
    // A constant uirevision keeps the reader's zoom and hidden layers from view to view.
    let layout = { ...figure.layout, uirevision: String(narrow.matches) };
    if (narrow.matches) {
      layout = merged(layout, layout.meta?.narrow ?? {});
      if (layout.meta?.narrow_scale) data.forEach((trace) => shrink(trace, layout.meta.narrow_scale));
    }
    const chart = element.querySelector(".chart");
    chart.style.height = `${layout.height ?? 450}px`;
    if (layout.meta?.least_width) {
      chart.style.minWidth = `${layout.meta.least_width}px`;
      element.style.overflowX = "auto";
    }
    return Plotly.react(chart, data, layout, {
      responsive: true,
      displaylogo: false,
      showSendToCloud: false,
      modeBarButtonsToRemove: ["select2d", "lasso2d", "autoScale2d"],
      toImageButtonOptions: { format: "svg", filename: element.id || "figure" },
    });
  };
  menu?.addEventListener("change", draw);
  narrow.addEventListener("change", draw);
  draw();
}
