// Wires the sliders of sliders.html to the surrogate. Without it, the page shows their first place.

const fit = JSON.parse(document.getElementById("surrogate").textContent);
const surrogate = compiled(fit.steps), runs = unpacked(fit.runs), x = fit.start;
const panel = document.querySelector(".sliders");
const short = (value) => String(Number(value.toPrecision(6)));

function isFarFromRuns() {
  const square = (run) => run.reduce((sum, value, j) => sum + ((x[j] - value) / fit.units[j]) ** 2, 0);
  return runs.length > 0 && Math.sqrt(Math.min(...rowsOf(runs, runs.length / x.length, square))) > fit.reach;
}

function show() {
  const y = surrogate(x);
  let isOutside = false;
  for (const row of panel.querySelectorAll("[data-axis]")) {
    const axis = row.dataset.axis, own = x[axis] < fit.box[0][axis] || x[axis] > fit.box[1][axis];
    row.querySelector(".mark").hidden = !own;
    isOutside ||= own;
  }
  panel.querySelector(".far").hidden = !(isOutside || isFarFromRuns());
  for (const cell of panel.querySelectorAll("output")) cell.value = short(y[cell.dataset.column]);
  for (const line of panel.querySelectorAll("polyline.now")) {
    const { first, low, high } = line.dataset;
    [...line.points].forEach((point, j) => { point.y = (100 * (high - y[Number(first) + j])) / (high - low); });
  }
}

for (const row of panel.querySelectorAll("[data-axis]")) {
  const [slider, field] = row.querySelectorAll("input"), menu = row.querySelector("select");
  for (const control of menu ? [menu] : [slider, field]) {
    control.disabled = false;
    control.addEventListener("input", () => {
      if (control.value === "") return;
      x[row.dataset.axis] = Number(control.value);
      if (control === slider) field.value = x[row.dataset.axis] = Number(slider.valueAsNumber.toPrecision(9));
      if (control === field) slider.value = field.value;
      show();
    });
  }
}
panel.querySelector(".still").hidden = true;
show();
