"use strict";
// Where a robot is and what it does at a given time. A pose is [time, x, y, yaw].

function poseAt(robot, time) {
  return valuesAt(robot.poses, time);
}

/** From rows that begin with a time, the other columns at this time. */
function valuesAt(rows, time) {
  let low = 0;
  let high = rows.length - 1;
  if (time <= rows[low][0]) return rows[low].slice(1);
  if (time >= rows[high][0]) return rows[high].slice(1);
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (rows[middle][0] <= time) low = middle;
    else high = middle;
  }
  const [from, to] = [rows[low], rows[high]];
  const share = (time - from[0]) / (to[0] - from[0]);
  return from.map((value, axis) => value + share * (to[axis] - value)).slice(1);
}

function pauseAt(robot, time) {
  return robot.pauses.find((pause) => pause.start <= time && time < pause.end);
}

function lastTime(robot) {
  return robot.poses[robot.poses.length - 1][0];
}

function describeRobot(data, robot, time) {
  const [x, y] = poseAt(robot, time);
  const pause = pauseAt(robot, time);
  const stay = robot.stays.find((each) => each.start <= time && time < each.end);
  let doing = "moving";
  if (stay) doing = stay.doing;
  else if (pause && pause.awaited !== null) doing = `waiting for ${data.robots[pause.awaited].name}`;
  else if (pause) doing = "waiting";
  else if (time >= lastTime(robot)) doing = data.loopStart === null ? "finished" : "standing";
  const place = data.unit ? ` at (${x.toFixed(2)}, ${y.toFixed(2)})` : "";
  const level = robot.battery && Math.round(100 * valuesAt(robot.battery.levels, time)[0]);
  return `${robot.name}${place}: ${doing}${robot.battery ? `, battery ${level}%` : ""}`;
}
