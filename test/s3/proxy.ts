// Stands between the SDK and MinIO, to see the requests and to make some of them fail.

import { once } from "node:events";
import { createServer, request as send } from "node:http";

export async function startProxy(target) {
  const proxy = {
    requests: [],
    bytesFetched: 0,
    /**
     * Gives a request's fate: a status and an error code, "break" for half a body, "stall" for half and then silence, "slow" for its body after 12 s, "drop" for none of it, "lose" for no
     * answer, "spoil" for a changed byte, "shift" for another range than was asked for, `{ xml }` for an answer of its own, or nothing.
     */
    fate: (_request) => undefined,
  };
  const server = createServer(async (request, response) => {
    proxy.requests.push(request);
    const fate = await proxy.fate(request);
    if (fate?.xml) return response.end(fate.xml);
    if (Array.isArray(fate)) {
      const [status, code, message = code] = fate;
      await once(request.resume(), "end");
      response.writeHead(status, { "content-type": "application/xml" });
      response.end(`<Error><Code>${code}</Code><Message>${message}</Message></Error>`);
      return;
    }
    const { method, url: path, headers } = request;
    const onward = send({ host: "127.0.0.1", port: target, method, path, headers }, async (answer) => {
      const body = Buffer.concat(await answer.toArray());
      if (method === "GET") proxy.bytesFetched += body.length;
      if (fate === "lose") return response.destroy();
      if (fate === "shift") answer.headers["content-range"] = `bytes 1-${body.length}/${body.length + 1}`;
      response.writeHead(answer.statusCode, answer.headers);
      if (fate === "slow") response.write("", () => setTimeout(() => response.end(body), 12_000));
      else if (fate === "drop") response.write("", () => response.destroy());
      else if (fate === "stall") response.write(body.subarray(0, body.length >> 1));
      else if (fate === "break" && answer.statusCode === 206 && body.length > 1)
        response.write(body.subarray(0, body.length >> 1), () => response.destroy());
      else if (fate === "spoil" && body.length > 4000) response.end(body.with(-1000, body.at(-1000) ^ 1));
      else response.end(body);
    });
    request.pipe(onward.on("error", () => response.destroy()));
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  return Object.assign(proxy, {
    port: server.address().port,
    stop() {
      server.closeAllConnections();
      server.close();
    },
  });
}
