import { serviceKey } from 'cruet';
import { BundleContext, component, type Injected, inject, singleton } from 'cruet/components';
import { defineFactorySettings } from 'cruet/config';
import { Command } from 'cruet/shell';

export { start } from 'cruet/components';

const Room = serviceKey<{ describe(): string }>('example.Room');
const RoomSettings = defineFactorySettings('example.room', {
  title: { type: 'string', required: true, description: 'What the room is called' },
  seats: { type: 'integer', default: 4, description: 'How many it holds' },
});

@singleton()
class Wording {
  count(number: number, noun: string): string {
    return `${number} ${noun}${number === 1 ? '' : 's'}`;
  }
}

// One instance for each etc/example.room-<name>.cfg.
@component({ provides: Room })
export class ConfiguredRoom {
  constructor(
    @inject(RoomSettings) private readonly settings: Injected<typeof RoomSettings>,
    @inject(Wording) private readonly wording: Wording,
    @inject(BundleContext) private readonly context: BundleContext,
  ) {}

  activate(): void {
    this.context.log.info(`Opened ${this.settings.title}`);
  }

  deactivate(): void {
    this.context.log.info(`Closed ${this.settings.title}`);
  }

  describe(): string {
    return `${this.settings.title}: ${this.wording.count(this.settings.seats, 'seat')}`;
  }
}

@component({ provides: Command })
export class RoomList {
  readonly scope = 'rooms';
  readonly name = 'list';
  readonly description = 'Lists the rooms';

  constructor(@inject(Room.many()) private readonly rooms: readonly Injected<typeof Room>[]) {}

  run(): string {
    return this.rooms.map((room) => room.describe()).join('\n');
  }
}
