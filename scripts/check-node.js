// Importing this ends the process on a Node.js that is too old.
// It and the files that import it avoid newer syntax, which would fail before the check could run.
const [major, minor] = process.versions.node.split('.').map(Number);

if (major < 20 || (major === 20 && minor < 19)) {
  console.error(
    `Seriatim needs Node.js 20.19 or later, not ${process.versions.node}. See https://nodejs.org.`,
  );
  process.exit(1);
}
