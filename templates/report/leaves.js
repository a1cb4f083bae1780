// Cuts the guide's tree by the chosen slice. Without this script the page has the first slice in pixels.
const guide = JSON.parse(document.getElementById("guide-data").textContent);
const unpacked = (text, Type) => new Type(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
const planes = unpacked(guide.planes, guide.real_bytes === 4 ? Float32Array : Float64Array);
const children = unpacked(guide.children, Int32Array);
const listStart = unpacked(guide.list_start, Uint32Array);
const lists = unpacked(guide.lists, Uint16Array);
const listOf = (leaf) => lists.subarray(listStart[leaf], listStart[leaf + 1]);
const terms = 1 + guide.centre.length;
const root = children.length ? 0 : -1;
const planeOf = (node) => planes.subarray(node * terms, (node + 1) * terms);

// A corner is its place in the frame, then (1, theta less its centre). A finite-set axis takes its value from `middle`.
function cornerAt(place, middle = place) {
  const theta = [...chosenSlice().through];
  chosenPair().axes.forEach((axis, k) => { theta[axis.index] = valueOn(axis, k, axis.levels ? middle : place); });
  return [...place, 1, ...theta.map((value, k) => value - guide.centre[k])];
}

const heightOver = (plane, corner) => plane.reduce((sum, term, k) => sum + term * corner[2 + k], 0);

// The part of a polygon where the plane is not positive, and the part where it is.
function halves(polygon, plane) {
  const heights = polygon.map((corner) => heightOver(plane, corner));
  const parts = [[], []];
  polygon.forEach((corner, k) => {
    const next = (k + 1) % polygon.length;
    parts[Number(heights[k] > 0)].push(corner);
    if (heights[k] > 0 !== heights[next] > 0) {
      const share = heights[k] / (heights[k] - heights[next]);
      const crossing = corner.map((value, i) => value + share * (polygon[next][i] - value));
      parts.forEach((part) => part.push(crossing));
    }
  });
  return parts;
}

// The slice of the set: one polygon for each value of the finite-set axes.
function wholeSlice() {
  const spans = (axis) => axis?.levels?.map((_, k, { length }) => [k / length, (k + 1) / length]) ?? [[0, 1]];
  const [x, y] = chosenPair().axes;
  return spans(x).flatMap(([left, right]) => spans(y).map(([top, bottom]) => {
    const middle = [(left + right) / 2, (top + bottom) / 2];
    const box = [[left, top], [right, top], [right, bottom], [left, bottom]].map((place) => cornerAt(place, middle));
    return guide.limits.reduce((polygon, limit) => halves(polygon, limit)[0], box);
  }));
}

function showLeaves(figure) {
  const outlines = guide.colours.map(() => []);
  const waiting = wholeSlice().map((polygon) => [root, polygon]);
  while (waiting.length) {
    const [node, polygon] = waiting.pop();
    if (polygon.length < 3) continue;
    if (node >= 0) {
      halves(polygon, planeOf(node)).forEach((part, side) => waiting.push([children[2 * node + side], part]));
    } else {
      const corners = polygon.map(([across, down]) => `${across.toFixed(5)} ${down.toFixed(5)}`);
      outlines[Math.floor(listOf(-1 - node).length / guide.lengths_in_a_colour)].push(`M${corners.join("L")}Z`);
    }
  }
  const layer = figure.querySelector(".leaves");
  layer.replaceChildren(...outlines.map((outline, k) => {
    const path = document.createElementNS(layer.namespaceURI, "path");
    path.setAttribute("d", outline.join(""));
    path.setAttribute("fill", guide.colours[k]);
    path.classList.toggle("deep", k > 0.7 * (outlines.length - 1));
    return path;
  }));
  // Thinner lines where there are many, or they would hide the colours.
  layer.style.strokeWidth = outlines.flat().length > 500 ? 0.35 : 0.7;
}

function leafOf(corner) {
  let node = root;
  while (node >= 0) node = children[2 * node + Number(heightOver(planeOf(node), corner) > 0)];
  return -1 - node;
}

const isOutside = (corner) => guide.limits.some((limit) => heightOver(limit, corner) > 0);
const sequencesOf = (leaf) => `${listOf(leaf).length} sequence${listOf(leaf).length === 1 ? "" : "s"}`;

function leafAt(place) {
  const corner = cornerAt(place);
  const leaf = leafOf(corner);
  return isOutside(corner) ? "outside the set" : `leaf ${leaf}, ${sequencesOf(leaf)}${verdictAt(place)}`;
}

function showList(leaf, remark = "") {
  const panel = document.getElementById("chosen");
  const words = Array.from(listOf(leaf), (sequence) => guide.words[sequence]);
  const cellOf = (letter) => Object.assign(document.createElement("b"), { textContent: letter, style: `background: ${guide.mode_colours[letter]}` });
  panel.querySelector("p b").textContent = `Leaf ${leaf}${remark} lists ${sequencesOf(leaf)}.`;
  panel.querySelector(".words").replaceChildren(...words.map((word) => {
    const item = document.createElement("li");
    item.append(...Array.from(word, cellOf));
    return item;
  }));
  for (const entry of panel.querySelectorAll(".key li")) {
    entry.hidden = !words.some((word) => word.includes(entry.firstChild.textContent));
  }
  panel.hidden = false;
}

addMap("leaves", showLeaves, leafAt);
for (const frame of document.querySelectorAll("#leaves .frame")) {
  frame.addEventListener("click", (event) => {
    const corner = cornerAt(placeOf(event));
    if (!isOutside(corner)) showList(leafOf(corner));
  });
}
showList(guide.longest_leaf, ", with the longest list,");
