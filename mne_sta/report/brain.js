// A cortex that can be turned. It is drawn into a plain canvas, so it needs no WebGL.
(() => {
  const root = document.currentScript.parentElement;
  const find = (selector) => root.querySelector(selector);
  const data = JSON.parse(find("script[type='application/json']").textContent);
  const unpack = (text, Type) =>
    new Type(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
  const points = unpack(data.points, Int16Array);
  const faces = unpack(data.faces, Uint32Array);
  const regionOf = unpack(data.regions, Int16Array);
  const layers = data.layers.map((text) => unpack(text, Uint8Array));
  const count = points.length / 3;

  const normals = new Float32Array(points.length);
  for (let f = 0; f < faces.length; f += 3) {
    const [a, b, c] = [3 * faces[f], 3 * faces[f + 1], 3 * faces[f + 2]];
    for (let k = 0; k < 3; k++) {
      const [i, j] = [(k + 1) % 3, (k + 2) % 3];
      const part =
        (points[b + i] - points[a + i]) * (points[c + j] - points[a + j]) -
        (points[b + j] - points[a + j]) * (points[c + i] - points[a + i]);
      for (const corner of [a, b, c]) normals[corner + k] += part;
    }
  }

  const canvas = find("canvas");
  const { width, height } = canvas;
  const context = canvas.getContext("2d");
  const image = context.createImageData(width, height);
  const depths = new Float32Array(width * height);
  const pointAt = new Int32Array(width * height);
  const [xs, ys, zs] = [0, 1, 2].map(() => new Float32Array(count));
  const lit = new Float32Array(points.length);
  // In degrees: from the right ear towards the nose, and up from there.
  let [azimuth, elevation] = data.view;

  function project(first, last, colours) {
    const [a, e] = [azimuth, elevation].map((angle) => (angle * Math.PI) / 180);
    const right = [-Math.sin(a), Math.cos(a), 0];
    const up = [-Math.sin(e) * Math.cos(a), -Math.sin(e) * Math.sin(a), Math.cos(e)];
    const eye = [Math.cos(e) * Math.cos(a), Math.cos(e) * Math.sin(a), Math.sin(e)];
    const along = (axis, v, k) => axis[0] * v[k] + axis[1] * v[k + 1] + axis[2] * v[k + 2];
    const centre = [0, 0, 0];
    for (let k = 3 * first; k < 3 * last; k++) centre[k % 3] += points[k] / (last - first);
    const zoom = height / (2 * data.radius);
    for (let p = first; p < last; p++) {
      const k = 3 * p;
      xs[p] = width / 2 + zoom * (along(right, points, k) - along(right, centre, 0));
      ys[p] = height / 2 - zoom * (along(up, points, k) - along(up, centre, 0));
      zs[p] = along(eye, points, k);
      const length = Math.hypot(normals[k], normals[k + 1], normals[k + 2]) || 1;
      const light = 0.45 + 0.55 * Math.abs(along(eye, normals, k) / length);
      for (let c = k; c < k + 3; c++) lit[c] = light * colours[c];
    }
  }

  function fill(a, b, c) {
    const area = (xs[b] - xs[a]) * (ys[c] - ys[a]) - (xs[c] - xs[a]) * (ys[b] - ys[a]);
    if (!area) return;
    const left = Math.max(Math.ceil(Math.min(xs[a], xs[b], xs[c])), 0);
    const right = Math.min(Math.max(xs[a], xs[b], xs[c]), width - 1);
    const top = Math.max(Math.ceil(Math.min(ys[a], ys[b], ys[c])), 0);
    const bottom = Math.min(Math.max(ys[a], ys[b], ys[c]), height - 1);
    const pixels = image.data;
    for (let y = top; y <= bottom; y++) {
      for (let x = left; x <= right; x++) {
        const u = ((xs[b] - x) * (ys[c] - y) - (xs[c] - x) * (ys[b] - y)) / area;
        const v = ((xs[c] - x) * (ys[a] - y) - (xs[a] - x) * (ys[c] - y)) / area;
        const w = 1 - u - v;
        const depth = u * zs[a] + v * zs[b] + w * zs[c];
        const pixel = y * width + x;
        if (Math.min(u, v, w) < -1e-4 || depth <= depths[pixel]) continue;
        depths[pixel] = depth;
        pointAt[pixel] = u > v && u > w ? a : v > w ? b : c;
        for (let k = 0; k < 3; k++) {
          pixels[4 * pixel + k] = u * lit[3 * a + k] + v * lit[3 * b + k] + w * lit[3 * c + k];
        }
      }
    }
  }

  function draw() {
    const layer = find(".sta-layer").selectedIndex;
    const [first, last] = find(".sta-side").value.split(",").map(Number);
    root.querySelectorAll(".sta-key").forEach((key, k) => (key.hidden = k !== layer));
    project(first, last, layers[layer]);
    image.data.fill(255);
    depths.fill(-Infinity);
    pointAt.fill(-1);
    for (let f = 0; f < faces.length; f += 3) {
      if (faces[f] >= first && faces[f] < last) fill(faces[f], faces[f + 1], faces[f + 2]);
    }
    context.putImageData(image, 0, 0);
  }

  let isWaiting = false;
  function turn(newAzimuth, newElevation) {
    [azimuth, elevation] = [newAzimuth, Math.max(-90, Math.min(90, newElevation))];
    if (isWaiting) return;
    isWaiting = true;
    requestAnimationFrame(() => {
      isWaiting = false;
      draw();
    });
  }

  let held = null;
  canvas.onpointerdown = (event) => {
    held = event;
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointerup = canvas.onpointercancel = () => (held = null);
  canvas.onpointermove = (event) => {
    if (held) {
      const [dx, dy] = [event.clientX - held.clientX, event.clientY - held.clientY];
      held = event;
      return turn(azimuth - dx / 2, elevation + dy / 2);
    }
    const scale = width / canvas.clientWidth;
    const pixel = Math.floor(scale * event.offsetY) * width + Math.floor(scale * event.offsetX);
    find(".sta-under").textContent = data.names[regionOf[pointAt[pixel]]] ?? "";
  };
  canvas.onkeydown = (event) => {
    const steps = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
    if (!steps[event.key]) return;
    // The report turns its pages with the same keys.
    event.preventDefault();
    event.stopPropagation();
    turn(azimuth + 15 * steps[event.key][0], elevation + 15 * steps[event.key][1]);
  };
  for (const button of root.querySelectorAll("button")) {
    button.onclick = () => turn(...button.value.split(",").map(Number));
  }
  for (const select of root.querySelectorAll("select")) select.onchange = draw;
  draw();
})();
