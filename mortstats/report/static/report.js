"use strict";
// Sorting, filtering, tabs and charts. Every figure comes from the page; nothing is computed here.
(() => {
  const all = (selector, root = document) => [...root.querySelectorAll(selector)];
  // Of an A4 or letter page inside its margins, and of half of one.
  const PRINT_WIDTH = 680;
  const PRINT_HALF = 330;
  const LETTER_WIDTH = 7.5;

  for (const head of all("th")) {
    head.querySelector("button").addEventListener("click", () => {
      const table = head.closest("table");
      const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      all("th", table).forEach((other) => other.removeAttribute("aria-sort"));
      head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      const compare = (first, second) => {
        const [a, b] = [first, second].map((row) => row.cells[head.cellIndex]);
        if (!head.classList.contains("number")) return sign * a.textContent.localeCompare(b.textContent);
        const [x, y] = [a, b].map((cell) => parseFloat(cell.dataset.value));
        return isNaN(x) - isNaN(y) || sign * (x - y) || 0;
      };
      table.tBodies[0].append(...[...table.tBodies[0].rows].sort(compare));
    });
  }

  // A row matches if each word of the filter starts one of its words, so "men" does not find women.
  const words = (text) => text.toLowerCase().match(/[\p{L}\p{N}]+/gu) || [];
  const filter = (input) => {
    const section = input.closest("section");
    const wanted = words(input.value);
    const rows = all("table.filtered tbody tr", section);
    for (const row of rows) {
      // A row that is the same for all the sexes is a row of each.
      const texts = [...row.cells].map((cell) => cell.textContent);
      const held = words(texts.join(" ") + (texts.includes("All") ? " women men total" : ""));
      row.hidden = !wanted.every((word) => held.some((one) => one.startsWith(word)));
    }
    const shown = rows.filter((row) => !row.hidden).length;
    section.querySelector(".filter-status").textContent = wanted.length
      ? `The filter "${input.value.trim()}" shows ${shown || "none"} of ${rows.length} rows.`
      : "";
  };
  // The history keeps each filter, so that Back finds the rows as they were before it scrolls to them.
  const filters = all(".filter input");
  filters.forEach((input, index) => {
    input.value = history.state?.filters?.[index] ?? "";
    filter(input);
    input.addEventListener("input", () => {
      filter(input);
      history.replaceState({ filters: filters.map((one) => one.value) }, "");
    });
  });

  const panels = all(".panel");
  const showPanel = (hash) => {
    const open = panels.find((panel) => `#${panel.id}` === hash) || panels[0];
    panels.forEach((panel) => panel.classList.toggle("closed", panel !== open));
    all(".tabs a").forEach((tab) => tab.toggleAttribute("aria-current", tab.hash === `#${open.id}`));
  };
  for (const tab of all(".tabs a")) {
    tab.addEventListener("click", (event) => {
      // Staying at the same place on the page lets the reader compare the sexes.
      event.preventDefault();
      history.replaceState(history.state, "", tab.hash);
      showPanel(tab.hash);
    });
  }
  showPanel(location.hash);

  const charts = [...new Set([...all(".chart:not(.closed *)"), ...all(".chart")])];
  const broken = (text, pixels) => {
    const most = Math.max(Math.floor(pixels / LETTER_WIDTH), 12);
    return (text.match(new RegExp(`\\S.{0,${most - 1}}(?=\\s|$)|\\S+`, "g")) || []).join("<br>");
  };
  const wrapped = (axis, pixels) => ({ ...axis, title: { text: broken(axis.title.text, pixels) } });
  // On a phone, long labels down the side would leave no room for the plot.
  const sideLabels = (data, axis, width) => {
    if (axis.type !== "category" || width >= PRINT_WIDTH) return {};
    const labels = [...new Set(data.flatMap((trace) => trace.y))];
    const ticktext = labels.map((label) => broken(label, width * 0.6));
    return { tickmode: "array", tickvals: labels, ticktext, tickfont: { size: 9 } };
  };
  const draw = (chart, width) => {
    const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
    const height = layout.height ?? (printing ? 230 : 320);
    // Labels down the side can take half the width, and the title is centred on what is left.
    const hasLabels = layout.yaxis.type === "category" || layout.yaxis.ticktext;
    const axis = { fixedrange: true, automargin: true, gridcolor: "#eceff3", zeroline: false, exponentformat: "B", minexponent: 6 };
    chart.dataset.width = width;
    return Plotly.react(
      chart,
      data,
      {
        height,
        // A swipe on a chart must scroll the page.
        dragmode: false,
        margin: { t: 10, r: 10, b: 45, l: 55 },
        font: { family: "system-ui, sans-serif", size: printing ? 9 : 12, color: "#111827" },
        legend: { orientation: "h", yanchor: "bottom", y: 1.01, traceorder: "normal" },
        ...layout,
        width,
        xaxis: { ...axis, ...wrapped(layout.xaxis, hasLabels ? width / 2 - 20 : width - 130) },
        yaxis: { ...axis, ...wrapped(layout.yaxis, height - 100), ...sideLabels(data, layout.yaxis, width) },
      },
      { displayModeBar: false },
    );
  };
  const fitCharts = async () => {
    for (const chart of charts) {
      if (chart.dataset.width !== String(chart.clientWidth) && !printing) {
        await draw(chart, chart.clientWidth);
        await new Promise((resume) => setTimeout(resume));
      }
    }
    document.body.dataset.ready = "true";
  };

  let printing = false;
  let folded = [];
  addEventListener("beforeprint", () => {
    printing = true;
    folded = all("details:not([open])");
    folded.forEach((details) => (details.open = true));
    const width = (chart) => (chart.closest(".wide") ? PRINT_WIDTH : PRINT_HALF);
    if (window.Plotly) charts.forEach((chart) => draw(chart, width(chart)));
  });
  addEventListener("afterprint", () => {
    printing = false;
    folded.forEach((details) => (details.open = false));
    if (window.Plotly) fitCharts();
  });

  if (!charts.length) return void fitCharts();
  const plotly = document.createElement("script");
  plotly.src = document.currentScript.dataset.plotly;
  plotly.onload = () => {
    addEventListener("resize", fitCharts);
    fitCharts();
  };
  document.head.append(plotly);
})();
