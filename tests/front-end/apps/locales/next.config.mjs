import { withHubgate } from "hubgate/next/config";

export default withHubgate({
  i18n: { locales: ["en", "fr"], defaultLocale: "en" },
  trailingSlash: true,
});
