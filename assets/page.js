// Callbacks that need no server.
(() => {
  // The token is in a cookie by now. It should not stay on a projector, or in the history.
  const address = new URL(location.href);
  if (address.searchParams.has("token")) {
    address.searchParams.delete("token");
    history.replaceState(null, "", address);
  }

  const trigger = () => window.dash_clientside.callback_context.triggered_id;
  const tvcm = {
    open: () => true,

    present: () => (trigger() === "present" ? "presentation" : "trajectories"),

    frame: (tab, folds) => (tab === "presentation" ? "presenting" : folds % 2 ? "toggled" : ""),

    play(_clicks, _ticks, paused, now, times) {
      const same = window.dash_clientside.no_update;
      const next = times.find((time) => time > now);
      if (trigger() === "play") return paused ? [next ?? times[0], false, "Pause"] : [same, true, "Play"];
      return next === undefined ? [same, true, "Play"] : [next, same, same];
    },

    saveFigure(svg, png, figure, name) {
      if (!svg && !png) return;
      const format = trigger() === "save-svg" ? "svg" : "png";
      const size = { width: 1100, height: figure.layout.height, scale: format === "png" ? 3 : 1 };
      window.Plotly.downloadImage(structuredClone(figure), { format, filename: `tvcm-${name}`, ...size });
    },
  };
  window.dash_clientside = { ...window.dash_clientside, tvcm };

  document.addEventListener("keydown", (event) => {
    if (event.key === "Escape" && document.querySelector(".presenting")) document.getElementById("leave").click();
  });
})();
