// Callbacks that need no server.
(() => {
  // The token is in a cookie by now. It should not stay on a projector, or in the history.
  const address = new URL(location.href);
  if (address.searchParams.has("token")) {
    address.searchParams.delete("token");
    history.replaceState(null, "", address);
  }

  const trigger = () => window.dash_clientside.callback_context.triggered_id;
  let known = [];
  const addressed = () => [location.hash.slice(2), history.state?.tab].find((name) => known.includes(name));
  window.addEventListener("popstate", () => addressed() && window.dash_clientside.set_props("tabs", { value: addressed() }));

  const tvcm = {
    open: () => true,

    // Each tab has an address, #/name, and a place in the history.
    navigate(tab, _presents, _leaves, names) {
      const first = !known.length;
      known = names;
      const asked = { present: "presentation", leave: "trajectories" }[trigger()];
      const next = first ? (addressed() ?? tab) : (asked ?? tab);
      if (first) history.replaceState({ tab: next }, "");
      else if (next !== addressed()) history.pushState({ tab: next }, "", `#/${next}`);
      return next === tab ? window.dash_clientside.no_update : next;
    },

    frame: (tab, folds) => (tab === "presentation" ? "presenting" : folds % 2 ? "toggled" : ""),

    play(_clicks, _ticks, paused, now, times) {
      const same = window.dash_clientside.no_update;
      const next = times.find((time) => time > now);
      if (trigger() === "play") return paused ? [next ?? times[0], false, "Pause"] : [same, true, "Play"];
      return next === undefined ? [same, true, "Play"] : [next, same, same];
    },
  };
  window.dash_clientside = { ...window.dash_clientside, tvcm };

  document.addEventListener("keydown", (event) => {
    if (event.key === "Escape" && document.querySelector(".presenting")) document.getElementById("leave").click();
  });
})();
