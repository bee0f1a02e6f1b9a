// Prints the errors and warnings that the official parser finds in a document.
import { Parser, fromFile } from "@asyncapi/parser";

const { document, diagnostics } = await fromFile(new Parser(), process.argv[2]).parse();
const faults = diagnostics.filter((it) => it.severity < 2).map((it) => `${it.path.join(".")}: ${it.message}`);
console.log(JSON.stringify({ messages: document?.allMessages().length, faults }));
