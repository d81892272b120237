import { lacksActiveMq } from '../../support/brokers.ts';
import { otherBrokerSuite } from './other-broker-suite.ts';

otherBrokerSuite('activemq', lacksActiveMq());
