// The page may be served under any path, and its policy allows no inline script, style or data.
export default {
  base: './',
  build: { assetsInlineLimit: 0, modulePreload: false, license: { fileName: 'licenses.txt' } },
};
