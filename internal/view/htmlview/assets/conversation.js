// Shows the content of a call as a conversation. It reads the message shapes of
// OpenArmature and of GenAI, and shows whatever else it meets as it is.
"use strict";

/** Attributes that hold content, in reading order. A `list` is a JSON array of messages. */
const CONTENT = [
  { key: "gen_ai.system_instructions", role: "system", parts: true },
  { key: "openarmature.llm.input.messages", role: "input", list: true },
  { key: "gen_ai.input.messages", role: "input", list: true },
  { key: "openarmature.llm.output.content", role: "assistant" },
  { key: "openarmature.llm.output.tool_calls", role: "assistant", toolCalls: true },
  { key: "gen_ai.output.messages", role: "assistant", list: true },
  { key: "openarmature.tool.call.arguments", role: "arguments", code: true },
  { key: "gen_ai.tool.call.arguments", role: "arguments", code: true },
  { key: "openarmature.tool.call.result", role: "result", code: true },
  { key: "gen_ai.tool.call.result", role: "result", code: true },
  { key: "openarmature.embedding.input.strings", role: "input", code: true },
  { key: "otelgraph.retrieval.query", role: "query" },
  { key: "gen_ai.retrieval.query.text", role: "query" },
  { key: "otelgraph.retrieval.documents", role: "documents", code: true },
  { key: "gen_ai.retrieval.documents", role: "documents", code: true },
  { key: "otelgraph.state.input", role: "state in", code: true },
  { key: "input.value", role: "input", code: true },
  { key: "otelgraph.state.output", role: "state out", code: true },
  { key: "output.value", role: "output", code: true },
];

const BUBBLES = new Map([["user", "user"], ["assistant", "assistant"], ["tool", "tool"], ["result", "tool"]]);

/** Returns undefined for text that is not JSON, as a truncated payload is not. */
function parseJSON(source) {
  try {
    return JSON.parse(source);
  } catch {
    return undefined;
  }
}

const asText = (value) => (typeof value === "string" ? value : JSON.stringify(value) ?? "");
const asList = (value) => (Array.isArray(value) ? value : isPresent(value) ? [value] : []);

/** Returns the span's messages as {role, parts}, with each part as {style, text}. */
function messagesOf(span) {
  const attributes = new Map(unpack(span.raw.attrs));
  return CONTENT.filter(({ key }) => attributes.has(key)).flatMap((content) => readContent(content, attributes.get(content.key)));
}

function readContent({ role, list, parts, toolCalls, code }, source) {
  const items = list || parts || toolCalls ? parseJSON(source) : undefined;
  if (!Array.isArray(items)) return [{ role, parts: [{ style: code || list || toolCalls ? "code" : "prose", text: source }] }];
  if (list) return items.map((message) => readMessage(message, role));
  return [{ role, parts: items.map(toolCalls ? readToolCall : readPart) }];
}

function readMessage(message, fallbackRole) {
  if (typeof message?.role !== "string") return { role: fallbackRole, parts: [readPart(message)] };
  return {
    role: message.role,
    parts: [...asList(message.parts ?? message.content).map(readPart), ...asList(message.tool_calls).map(readToolCall)],
  };
}

function readToolCall(call) {
  const { name, arguments: args } = call?.function ?? call ?? {};
  return { style: "code", text: `→ ${asText(name)}(${asText(args)})` };
}

function readPart(part) {
  if (typeof part === "string") return { style: "prose", text: part };
  switch (part?.type) {
    case "text":
      return { style: "prose", text: asText(part.text ?? part.content) };
    case "thinking":
    case "reasoning":
      return { style: "aside", text: asText(part.text ?? part.content) };
    case "tool_call":
      return readToolCall(part);
    case "tool_call_response":
      return { style: "code", text: asText(part.response ?? part.result) };
    case "image":
    case "audio":
    case "video":
    case "file":
    case "uri":
    case "blob":
    case "inline_redacted":
      return { style: "aside", text: describeMedia(part) };
    default:
      return { style: "code", text: asText(part) };
  }
}

/** Media is described, never loaded. */
function describeMedia(part) {
  const bytes = part.source?.byte_count ?? part.byte_count;
  const facts = [part.modality ?? part.type, part.media_type ?? part.mime_type, part.source?.url ?? part.uri];
  return `[${joinSet([...facts.map(asText), typeof bytes === "number" && `${formatCount(bytes)} bytes, not recorded`])}]`;
}

function drawMessage({ role, parts }) {
  return h("div.message", { class: BUBBLES.get(role) },
    h("h3", null, shorten(role, 40)),
    paged(parts, (part) => longText(`pre.${part.style}`, part.text)));
}
