// Paths are from the repository's root, where .ci/dashboards runs ESLint.

import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["dashboards/page/vendor/"] },
  js.configs.recommended,
  { rules: { eqeqeq: "error", "prefer-const": "error" } },
  {
    files: ["dashboards/page/*.js"],
    languageOptions: { globals: { ...globals.browser, uPlot: "readonly" } },
  },
  {
    // The tests run in Node, and hand some of their functions to the browser.
    files: ["tests/browser/*.js"],
    languageOptions: { globals: { ...globals.node, ...globals.browser } },
  },
];
