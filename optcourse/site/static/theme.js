// Runs before the page is drawn, so that a dark page never flashes white.
(() => {
  const KEY = "optcourse-theme";
  const html = document.documentElement;
  const system = matchMedia("(prefers-color-scheme: dark)");
  let chosen = null;
  try {
    chosen = localStorage.getItem(KEY);
  } catch {
    // Storage is turned off: a choice lasts for this page only.
  }

  function apply() {
    const dark = chosen ? chosen === "dark" : system.matches;
    html.dataset.theme = dark ? "dark" : "light";
    document.getElementById("theme")?.setAttribute("aria-pressed", dark);
  }

  function toggle() {
    const dark = html.dataset.theme !== "dark";
    // To choose what the system has is to follow the system again.
    chosen = dark === system.matches ? "" : dark ? "dark" : "light";
    apply();
    try {
      localStorage.setItem(KEY, chosen);
    } catch {
      // As above.
    }
  }

  html.classList.add("scripted");
  apply();
  system.addEventListener("change", apply);
  addEventListener("DOMContentLoaded", () => {
    document.getElementById("theme").addEventListener("click", toggle);
    apply();
  });
})();
