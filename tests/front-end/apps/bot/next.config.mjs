export default {
  serverExternalPackages: ["probot"],
  turbopack: { root: `${import.meta.dirname}/..` },
};
