"use strict";
// Where a robot is and what it does at a given time. A pose is [time, x, y, yaw].

function poseAt(robot, time) {
  const poses = robot.poses;
  let low = 0;
  let high = poses.length - 1;
  if (time <= poses[low][0]) return poses[low].slice(1);
  if (time >= poses[high][0]) return poses[high].slice(1);
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (poses[middle][0] <= time) low = middle;
    else high = middle;
  }
  const [from, to] = [poses[low], poses[high]];
  const share = (time - from[0]) / (to[0] - from[0]);
  return [1, 2, 3].map((axis) => from[axis] + share * (to[axis] - from[axis]));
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
  let doing = "moving";
  if (pause && pause.awaited !== null) doing = `waiting for ${data.robots[pause.awaited].name}`;
  else if (pause) doing = "waiting";
  else if (time >= lastTime(robot)) doing = data.loopStart === null ? "finished" : "standing";
  const place = data.unit ? ` at (${x.toFixed(2)}, ${y.toFixed(2)})` : "";
  return `${robot.name}${place}: ${doing}`;
}
