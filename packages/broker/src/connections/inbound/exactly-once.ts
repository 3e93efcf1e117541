import { crc32 } from 'node:zlib';
import { Reason, type Version } from '@seriatim/protocol';
import { Once } from '@seriatim/store';
import type { Publication } from '../../routing/publication.js';
import { type Session, takenOver } from '../../sessions/session.js';
import type { Connection } from '../wire/connection.js';

export interface ExactlyOnceClient {
  readonly connection: Connection;
  readonly version: Version;
  readonly session: Session;
  readonly expirySeconds: number;
}

/** A QoS 2 publish between its first PUBLISH and its PUBREL. */
interface Receipt {
  packetId: number;
  /** Tells a resend from a client that lost its state and uses the packet id for something else. */
  checksum: number;
  serial: string;
  /** It has reached everyone. */
  isComplete: boolean;
  /** This connection has sent it. */
  isOpen: boolean;
}

const noteOf = ({ packetId, checksum, serial, isComplete }: Receipt) =>
  `${packetId} ${checksum} ${serial} ${Number(isComplete)}`;

/**
 * Takes each QoS 2 publish of a client exactly once (§4.3.3). A publish may go to several slots, and the
 * node may die between them. So the session first notes a serial for it, each slot marks that serial as it
 * takes the message, and a resend under the same packet id goes only where the mark is missing.
 */
export class ExactlyOnce {
  /** How many this connection has sent and not yet released. */
  open = 0;
  private readonly receipts = new Map<number, Receipt>();
  private count = 0;
  /** A session that ends with its connection gets no resends, so nothing need be stored. */
  private readonly isStored: boolean;

  constructor(private readonly client: ExactlyOnceClient) {
    this.isStored = client.expirySeconds > 0 || client.session.wasPresent;
  }

  restore(notes: readonly string[]): void {
    for (const note of notes) {
      const [packetId, checksum, serial = '', isComplete] = note.split(' ');
      this.receipts.set(Number(packetId), {
        packetId: Number(packetId),
        checksum: Number(checksum),
        serial,
        isComplete: isComplete === '1',
        isOpen: false,
      });
    }
  }

  begin(publication: Publication): void {
    const { packetId, message } = publication;
    const { session } = this.client;
    const checksum = crc32(message.payload, crc32(message.topic));
    const known = this.receipts.get(packetId);
    if (!known?.isOpen) this.open++;
    let receipt: Receipt;
    if (known && (known.isOpen || known.checksum === checksum)) {
      // [MQTT-4.3.3-10]
      receipt = known;
      publication.isRouted = !known.isOpen && !known.isComplete;
      publication.isRepeat = true;
    } else {
      receipt = {
        packetId,
        checksum,
        serial: `${session.epoch}.${++this.count}`,
        isComplete: false,
        isOpen: true,
      };
      this.receipts.set(packetId, receipt);
      publication.noted = this.note(known && noteOf(known), noteOf(receipt))?.then((isHeld) => {
        publication.isRouted &&= isHeld;
      });
    }
    receipt.isOpen = true;
    if (this.isStored) publication.once = new Once(`${session.id}:${receipt.serial}`);
  }

  /** Sends PUBREC. It need not wait for the note, since until that is stored the marks do its work. */
  stored({ packetId, failure, outcomeProperties, once, isRepeat }: Publication): void {
    const { connection, version } = this.client;
    const receipt = this.receipts.get(packetId);
    connection.output.ack('pubrec', packetId, failure?.code, failure?.reason, outcomeProperties);
    if (!receipt) return;
    const old = noteOf(receipt);
    receipt.isComplete = true;
    // [MQTT-4.3.3-9]: no PUBREL follows a PUBREC that refuses.
    const isOver = failure !== undefined && failure.code >= Reason.unspecifiedError && version === 5;
    if (isOver) this.forget(receipt);
    // After a resend the marks stay until their time is up: the earlier connection may still be writing.
    void this.note(old, isOver ? undefined : noteOf(receipt))?.then(
      (isHeld) => isHeld && !isRepeat && once?.clear(),
    );
  }

  /** Answers PUBREL once the packet id is free in Redis too, since the client may use it again at once. */
  release(packetId: number): void {
    const { connection, session } = this.client;
    const receipt = this.receipts.get(packetId);
    if (receipt) this.forget(receipt);
    const code = receipt ? Reason.success : Reason.packetIdentifierNotFound;
    const complete = () => connection.output.ack('pubcomp', packetId, code);
    if (!this.isStored) complete();
    else
      connection.supervise(
        session.note(receipt ? noteOf(receipt) : false, false).then((isHeld) => isHeld && complete()),
      );
  }

  private forget(receipt: Receipt): void {
    this.receipts.delete(receipt.packetId);
    if (receipt.isOpen) this.open--;
  }

  /** Resolves with false, having closed the connection, if the note could not be stored. */
  private note(old: string | undefined, text: string | undefined): Promise<boolean> | undefined {
    const { session, connection } = this.client;
    if (!this.isStored) return undefined;
    const fail = (error: unknown) => {
      connection.fail(error);
      return false;
    };
    return session.note(old ?? false, text ?? false).then((isHeld) => isHeld || fail(takenOver()), fail);
  }
}
