// Draws the three maps for the chosen inclination. `data.packed` is gzipped layers of [inclination][node][time] bytes.
(async () => {
  const zipped = new Blob([Uint8Array.from(atob(data.packed), (c) => c.charCodeAt(0))]).stream();
  const bytes = new Uint8Array(await new Response(zipped.pipeThrough(new DecompressionStream("gzip"))).arrayBuffer());
  const picker = document.getElementById("inclination");
  const size = data.inclinations.length * data.nodes.length * data.times.length;
  const grid = (value) =>
    data.nodes.map((_, node) =>
      data.times.map((_, time) => value((picker.selectedIndex * data.nodes.length + node) * data.times.length + time)));
  const cost = (layer) => grid((at) => (bytes[layer * size + at] + 256 * bytes[(layer + 1) * size + at]) / 1000 || null);
  const map = (row, z, hover, colorbar, more) => ({
    type: "heatmap", x: data.times, y: data.nodes, z, yaxis: row ? `y${row + 1}` : "y", colorscale: "Viridis",
    hovertemplate: `%{x|%Y-%m-%d %H:%M} UTC<br>node %{y} deg<br>${hover}<extra></extra>`, hoverongaps: false,
    colorbar: { len: 0.3, y: 0.85 - 0.35 * row, thickness: 14, ...colorbar }, ...more,
  });
  const axis = (row) => ({ domain: [0.7 - 0.35 * row, 1 - 0.35 * row], title: { text: "Node (deg)" }, dtick: 90, showgrid: false });
  const beside = (text) => ({ title: { text, side: "right" } });

  function draw() {
    const impulses = grid((at) => bytes[at]);
    const traces = [
      map(0, impulses, "%{text}", { tickvals: [1, 2, 3, 4], ticktext: data.names }, {
        zmin: 0.5, zmax: 4.5, text: impulses.map((row) => row.map((n) => data.names[n - 1])),
        colorscale: data.colours.flatMap((colour, n) => [[n / 4, colour], [(n + 1) / 4, colour]]),
      }),
      map(1, cost(1), "%{z:.3f} km/s", beside("Chosen delta-v (km/s)")),
      map(2, cost(3), "%{z:.3f} km/s needed", beside("Budget needed (km/s)"), { colorscale: "Cividis" }),
    ];
    const layout = {
      margin: { t: 25, r: 10, b: 55, l: 60 }, xaxis: { anchor: "y3", title: { text: "Time in orbit (UTC)" }, showgrid: false },
      yaxis: axis(0), yaxis2: axis(1), yaxis3: axis(2),
    };
    return Plotly.react("maps", traces, layout, { responsive: true, displaylogo: false });
  }
  picker.addEventListener("change", draw);
  await draw();
})();
