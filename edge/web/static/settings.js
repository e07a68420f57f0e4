// What the phone knows, and readings that renew themselves without disturbing a form.
const LIVE_EVERY_MS = 2000;
const field = (name) => document.querySelector(`[name="${name}"]`);

function offerTimeAndPlace() {
  const [zone, time, place] = ["timezone", "time", "place"].map(field);
  const [useCity, locate] = ["use-city", "locate"].map((id) => document.getElementById(id));
  const own = Intl.DateTimeFormat().resolvedOptions().timeZone;
  if (!zone.value && own) {
    if (![...zone.options].some(({ value }) => value === own)) zone.add(new Option(own));
    zone.value = own;
  }
  function show() {
    const city = zone.selectedOptions[0]?.dataset.place;
    useCity.hidden = !city || place.value !== "";
    useCity.textContent = useCity.dataset.words.replace("@", zone.value.split("/").pop().replaceAll("_", " "));
    const style = { dateStyle: "medium", timeStyle: "short", hourCycle: "h23" };
    let shown;
    try {
      shown = new Date().toLocaleString(document.documentElement.lang, { ...style, timeZone: zone.value });
    } catch {
      shown = new Date().toLocaleString(document.documentElement.lang, style); // a zone it lacks
    }
    document.getElementById("phone-time").textContent = shown;
  }
  show();
  setInterval(show, 1000);
  zone.addEventListener("change", show);
  time.closest("label").hidden = false;
  time.form.addEventListener("submit", () => (time.value = new Date().toISOString()));
  useCity.addEventListener("click", () => (place.value = zone.selectedOptions[0].dataset.place));
  // Browsers give their position only over HTTPS, or to the machine that they run on.
  locate.hidden = !(isSecureContext && navigator.geolocation);
  locate.addEventListener("click", () =>
    navigator.geolocation.getCurrentPosition(
      ({ coords }) => (place.value = `${coords.latitude.toFixed(4)}, ${coords.longitude.toFixed(4)}`),
      () => (locate.hidden = true),
    ),
  );
}

function limitSize(input) {
  const bytes = [...input.files].reduce((sum, { size }) => sum + size, 0);
  input.setCustomValidity(bytes > input.dataset.limitMb * 2 ** 20 ? input.dataset.words : "");
  input.reportValidity();
}

// A part that holds a form says in data-live when it has changed. Others are compared whole.
async function keepLive() {
  try {
    const source = document.querySelector("main").dataset.source;
    const reply = await fetch(source, { signal: AbortSignal.timeout(10000) });
    const page = new DOMParser().parseFromString(await reply.text(), "text/html");
    // Locked again: old readings must not pass for live ones.
    if (page.getElementById("pin")) return location.assign(source);
    for (const fresh of page.querySelectorAll("[data-live]")) {
      const shown = document.getElementById(fresh.id);
      const isSame = fresh.dataset.live ? fresh.dataset.live === shown?.dataset.live : fresh.isEqualNode(shown);
      if (!isSame) shown?.replaceWith(fresh.cloneNode(true));
    }
    document.getElementById("offline").hidden = true;
  } catch {
    document.getElementById("offline").hidden = false;
  }
  setTimeout(keepLive, LIVE_EVERY_MS);
}

if (field("timezone")) offerTimeAndPlace();
field("file")?.addEventListener("change", ({ target }) => limitSize(target));
for (let part = document.querySelector("[aria-invalid]"); part; part = part.parentElement) {
  if (part.matches("details")) part.open = true;
}
// Saving waits for a new forecast, which takes a few seconds on a small controller.
addEventListener("submit", (event) => {
  if (event.target.matches(".is-sending")) event.preventDefault();
  event.target.classList.add("is-sending");
});
addEventListener("pageshow", () => document.querySelector(".is-sending")?.classList.remove("is-sending"));
if (document.querySelector("[data-live]")) setTimeout(keepLive, LIVE_EVERY_MS / 4);
