// An ordinary Probot app, which knows nothing of Hubgate.

export default (app) => {
  app.onAny(({ id, name, payload }) => {
    console.log(`got ${id} ${name} ${Buffer.byteLength(JSON.stringify(payload))}`);
  });
  console.log("The app is loaded");
};
