export default (_, response) => response.json({ own: true });
